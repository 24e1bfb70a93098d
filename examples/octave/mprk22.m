% MPRK22(1) in GNU Octave. With the argument "broken", its last stage has the wrong weights.
%
%   patankar-verify certify 'exec:octave-cli -q mprk22.m' --claims 'mprk22(1)'
1;

function y = stage (u, dt, P, source, sink, sigma)
  A = diag (1 + dt * (sum (P, 1).' + sink) ./ sigma) - dt * P ./ sigma.';
  % Backslash would turn to least squares when the columns differ widely in scale.
  [L, U, order] = lu (A, "vector");
  y = U \ (L \ (u + dt * source)(order));
end

function u = mprk22_step (rates, t, u, dt, broken)
  [P1, source1, sink1] = rates (t, u);
  y2 = stage (u, dt, P1, source1, sink1, u);
  [P2, source2, sink2] = rates (t + dt, y2);
  u = stage (u, dt / 2, P1 + P2, source1 + source2, sink1 + sink2, merge (broken, u, y2));
end

warning ("off", "Octave:singular-matrix");
warning ("off", "Octave:nearly-singular-matrix");
broken = any (strcmp (argv (), "broken"));
addpath (getenv ("PATANKAR_VERIFY_CLIENTS"));
patankar_verify_serve (@(rates, t, u, dt) mprk22_step (rates, t, u, dt, broken));
