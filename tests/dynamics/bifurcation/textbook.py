"""Models from outside the catalogue, whose bifurcations are known or can be computed apart."""

BUDWORM = """
species N = 1
rate r = 0.5, K = 10
N' = r*N*(1 - N/K) - N^2/(1 + N^2)
"""

LORENZ = """
variable x = 1, y = 1, z = 1
rate sigma = 10, b = 8/3, rho = 28
x' = sigma*(y - x)
y' = x*(rho - z) - y
z' = x*y - b*z
"""

ROSSLER = """
variable x = 1, y = 1, z = 0.1
rate a = 0.2, b = 0.2, c = 5.7
x' = -y - z
y' = x + a*y
z' = b + z*(x - c)
"""

# r' = r (mu + a r^2 - r^4), turning at the rate w.
BAUTIN = """
variable x = 1, y = 0
param mu = 0.5, a = 1
rate w = 2
let g = mu + a*(x^2 + y^2) - (x^2 + y^2)^2
x' = g*x - w*y
y' = g*y + w*x
"""

# The cycle has z = 1 - mu and r^2 = (1 - mu)(2 mu - 1). A torus leaves it at mu = 2/3.
LANGFORD = """
variable x = 0.1, y = 0.1, z = 0.3
param mu = 0.6
x' = (mu - 1 + z)*x - 3*y
y' = 3*x + (mu - 1 + z)*y
z' = mu*z - (x^2 + y^2 + z^2)
"""

# The cycles are the closed curves H = mu, which fill the loop H = 0 of the saddle.
SADDLE_LOOP = """
variable x = 1.1, y = 0
param mu = -0.1
let H = y^2/2 - x^2/2 + x^3/3
x' = y
y' = x - x^2 - y*(H - mu)
"""

# On the unit circle the angle obeys theta' = mu - sin(theta).
CIRCLE = """
variable x = 1, y = 0
param mu = 1.5
x' = x*(1 - x^2 - y^2) - y*(mu - y)
y' = y*(1 - x^2 - y^2) + x*(mu - y)
"""

HASTINGS_POWELL = """
species x = 0.8, y = 0.2, z = 9
rate a1 = 5, b1 = 3, a2 = 0.1, b2 = 2, d1 = 0.4, d2 = 0.01
x' = x*(1 - x) - a1*x*y/(1 + b1*x)
y' = a1*x*y/(1 + b1*x) - a2*y*z/(1 + b2*y) - d1*y
z' = a2*y*z/(1 + b2*y) - d2*z
"""

SEIRS = """
species S = 999990, E = 0, I = 10, R = 0
rate beta = 0.5, sigma = 0.2, gamma = 0.1, waning = 0.001
S -> E @ beta*S*I/1e6
E -> I @ sigma*E
I -> R @ gamma*I
R -> S @ waning*R
"""

LOTKA_VOLTERRA = """
species x = 2, y = 1
rate a = 1
x' = x*(a - y)
y' = y*(x - 1)
"""

MAY_LEONARD = """
species x = 0.6, y = 0.6, z = 0.1
rate a = 0.8, b = 1.3
x' = x*(1 - x - a*y - b*z)
y' = y*(1 - y - a*z - b*x)
z' = z*(1 - z - a*x - b*y)
"""

# Two predators on one prey, which coexist only on a cycle.
ARMSTRONG_MCGEHEE = """
species R = 1, A = 0.5, B = 0.1
rate K = 4, d = 0.3
R' = R*(1 - R/K) - 4*R*A/(1 + R) - R*B/4
A' = A*(2*R/(1 + R) - 1)
B' = B*(R/4 - d)
"""

FITZHUGH_NAGUMO = """
variable v = 0.1, w = 0
param I = 0.5
v' = v - v^3/3 - w + I
w' = 0.08*(v + 0.7 - 0.8*w)
"""

# The positive equilibria are a circle of radius 0.2 around (p, x) = (3, 2).
ISOLA = """
species x = 1
param p = 0
x' = x*(0.04 - (x - 2)^2 - (p - 3)^2)
"""

ALLEE = """
species x = 0.8, y = 0.1
rate m = 0.7
x' = x*(x - 0.2)*(1 - x) - x*y
y' = y*(x - m)
"""

# rosenzweig_macarthur with the prey in units of 1e-9, the predator of 1e6, and time of 1e-4.
RESCALED = """
species x = 1e9, y = 1e-6
rate K = 2e9
x' = 1e-4*(x*(1 - x/K) - 4e15*x*y/(1e9 + x))
y' = 1e-4*y*(2*x/(1e9 + x) - 1)
"""

HOLLING_I = """
species x = 1, y = 0.5
rate K = 2
x' = x*(1 - x/K) - min(x, 1)*y
y' = y*(min(x, 1) - 0.5)
"""

PLANKTON = """
species N = 1, P = 0.5, Z = 0.2
N -> P @ 2*N/(0.5 + N)*P
P -> Z @ 1.5*P/(1 + P)*Z
P -> N @ 0.1*P
Z -> N @ 0.4*Z
"""

# patches_diffusion on a ring of four, whose modes feel the diffusion 2, 2 and 4 times.
RING = """
set P = 0..3
species x[P] = 1, y[P] = 1
rate d = 5
let eaten[i] = 8*x[i]*y[i]/(1 + x[i]) for i in P
let lx[i] = x[mod(i + 1, 4)] + x[mod(i + 3, 4)] - 2*x[i] for i in P
let ly[i] = y[mod(i + 1, 4)] + y[mod(i + 3, 4)] - 2*y[i] for i in P
x[i]' = 5*x[i] - x[i]^2 - eaten[i] + lx[i]/20 for i in P
y[i]' = eaten[i] - 2*y[i] - 2*y[i]^2 + d*ly[i]/2 for i in P
"""


def competitors(count):
    """Each harms all the others by c, and the first grows at the rate r."""
    return f"""
set S = 1..{count}
species x[S] = 0.5
rate c = 0.1, r = 1
x[i]' = x[i]*((r if i == 1 else 1) - x[i] - c*sum(x[j] for j in S if j != i)) for i in S
"""


# The baseline fitness w cannot matter on the simplex, but off it makes runs blow up or die out.
ROCK_PAPER_SCISSORS = """
species x = 0.5, y = 0.3, z = 0.2
rate a = 1, b = 2
param w = -3
let fx = w - a*y + b*z
let fy = w - a*z + b*x
let fz = w - a*x + b*y
let mean = x*fx + y*fy + z*fz
x' = x*(fx - mean)
y' = y*(fy - mean)
z' = z*(fz - mean)
assume x + y + z == 1
"""
