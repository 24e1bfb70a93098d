function patankar_verify_serve (step, without)
  % Answer patankar-verify with u = step (rates, t, u, dt), until the input ends.
  %
  % [P, source, sink] = rates (t, u), where P(i, j) is the flux from j into i, and u, source and
  % sink are columns. `without` may be "rest", "time" or "rest,time".
  if nargin < 2
    without = "";
  end
  say (["hello 1 without=" without]);
  while true
    [values, found] = hear ("step");
    if ~found
      return;
    end
    try
      say (["result" encode(step (@rates, values(1), values(3:end), values(2)))]);
    catch problem
      say (["error " strrep(problem.message, "\n", " ")]);
    end
  end
end

function [P, source, sink] = rates (t, u)
  n = numel (u);
  say (["rates" encode([t; u(:)])]);
  values = hear ("rates");
  P = reshape (values(1:n*n), n, n).';
  source = values(n*n + (1:n));
  sink = values(n*n + n + (1:n));
end

function say (message)
  fputs (stdout, ["@pv " message "\n"]);
  fflush (stdout);
end

function text = encode (values)
  if ~isreal (values)
    error ("the state is not real");
  end
  digits = num2hex (double (full (values(:)))).';
  text = reshape ([" "(ones (1, columns (digits))); digits], 1, []);
end

function [values, found] = hear (kind)
  % fgetl would wait for the first character of the next line, which never comes.
  line = fscanf (stdin, " %[^\n]", "C");
  found = strncmp (line, kind, numel (kind));
  values = [];
  if found
    digits = line(end - 17 * floor ((numel (line) - numel (kind)) / 17) + 1:end);
    values = hex2num (reshape (digits, 17, [])(2:end, :).');
  end
end
