"""Modified Patankar–Euler over version 1 of the line protocol, with the standard library alone.

Arguments: `without=W` goes into the greeting, `refuse` answers every step with an error, and
`clients` insists on the folder of the shipped clients.
"""

import os
import struct
import sys


def say(*words):
    print("ignored @pv", *words, flush=True)


def encode(numbers):
    return [struct.pack(">d", number).hex() for number in numbers]


def decode(words):
    return [struct.unpack(">d", bytes.fromhex(word))[0] for word in words]


def step(n, t, dt, u):
    say("rates", *encode([t, *u]))
    kind, *words = sys.stdin.readline().split()
    if kind != "rates" or len(words) != n * n + 2 * n:
        sys.exit(f"not the rates of version 1: {kind}")
    values = decode(words)
    p, source, sink = values[: n * n], values[n * n : n * n + n], values[n * n + n :]
    a = [[-dt * p[i * n + j] / u[j] for j in range(n)] for i in range(n)]
    for j in range(n):
        a[j][j] = 1 + dt * (sum(p[j::n]) + sink[j]) / u[j]
    y = [u[j] + dt * source[j] for j in range(n)]
    for k in range(n):
        for i in range(k + 1, n):
            factor = a[i][k] / a[k][k]
            a[i] = [x - factor * z for x, z in zip(a[i], a[k], strict=True)]
            y[i] -= factor * y[k]
    for k in reversed(range(n)):
        y[k] = (y[k] - sum(a[k][j] * y[j] for j in range(k + 1, n))) / a[k][k]
    return y


def serve(arguments):
    if "clients" in arguments:
        shipped = set(os.listdir(os.environ["PATANKAR_VERIFY_CLIENTS"]))
        if not {"patankar_verify.R", "patankar_verify_serve.m"} <= shipped:
            sys.exit("the shipped clients are missing")
    print("a banner, which is no message")
    say("hello 1", *(word for word in arguments if word.startswith("without=")))
    while line := sys.stdin.readline():
        kind, n, *words = line.split()
        if kind != "step" or len(words) != int(n) + 2:
            sys.exit(f"not a step of version 1: {line}")
        t, dt, *u = decode(words)
        if "refuse" in arguments:
            say("error not today")
            continue
        try:
            say("result", *encode(step(int(n), t, dt, u)))
        except ArithmeticError as error:
            say("error", error)


if __name__ == "__main__":
    serve(sys.argv[1:])
