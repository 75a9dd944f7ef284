"""Tasks that do not end by themselves. Each first says which process it is in."""

import os
import subprocess
import sys

import flint
import sympy
import z3


def in_sympy():
    yield os.getpid()
    x = sympy.symbols("x:8")
    sympy.expand(sum(x) ** 60)


def in_flint():
    """It holds the interpreter's lock, and handles no signal."""
    yield os.getpid()
    flint.fmpz((2**521 - 1) * (2**607 - 1)).factor()


def in_z3():
    yield os.getpid()
    pigeons, solver = z3.Ints([f"pigeon{i}" for i in range(30)]), z3.Solver()
    solver.add(*(z3.And(p > 0, p < 30) for p in pigeons))
    solver.add(*(p != q for i, p in enumerate(pigeons) for q in pigeons[:i]))
    solver.check()


def greedy():
    yield os.getpid()
    kept = b"x" * 400_000_000
    while kept:
        pass


def launching():
    yield os.getpid()
    program = "import time; kept = b'x' * 400_000_000; time.sleep(60)"
    subprocess.run([sys.executable, "-c", program], check=True)


def crashing():
    yield os.getpid()
    os._exit(3)


def failing():
    yield os.getpid()
    raise ZeroDivisionError("by design")
