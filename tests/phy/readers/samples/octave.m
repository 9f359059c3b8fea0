% Writes the octave-* files of this folder. They were made with Octave 7.3.
H = reshape(1:60, 5, 4, 3) * (1 - 0.5i);
M = H(:, :, 1);
snr = 0:5:20;
note = sprintf("two lines\n# name: H\n# type: scalar\n1");
gain = 3;
amplify = @(x) gain * x;
S.title = "measured";
S.inner.H = single(H);
C = {H(:, :, 1), H(:, :, 2), H(:, :, 3)};
T = struct("H", C);
for k = 1:5
  D{1}.user{k}.channel = H(k, :, :);
end
thin = sparse(M);
whole = int16(real(M));
unit = eye(5, 4);
cells = {"*", 1, "2"; 1, "*", 13; 2, "13", "*"};
letters = ["*12"; "1*3"; "23*"];
spaced = ["* 1 2 "; "1 * 13"; "2 13 *"];
save_header_format_string("# Created by Octave 7.3.0");
save -text octave-text.mat
save -zip octave-zip.mat
clear amplify
save -v7 octave-v7.mat
save -v6 octave-v6.mat
save -v4 octave-v4.mat M
save -binary octave-binary.mat M
