"""Models from the literature, and whether each is bounded, permanent and has one attractor."""

_SIR = "species S = 990, I = 10, R = 1\nrate A = 20, mu = 0.02, beta = 0.0015, gamma = 0.48\n"
_CYCLIC = """species x = 0.6, y = 0.3, z = 0.1
    rate a = 0.8, b = {}
    x' = x*(1 - x - a*y - b*z)
    y' = y*(1 - y - a*z - b*x)
    z' = z*(1 - z - a*x - b*y)"""
_MUTUALISTS = """species x = 10, y = 10
    rate a = 1.5, b = {}
    x' = x*(1 - (x - a*y)/50)
    y' = y*(1 - (y - b*x)/30)"""

MODELS = {
    "saturated incidence with waning": (
        _SIR + """rate k = 0.01, delta = 0.05
        S' = A - mu*S - beta*S*I/(1 + k*I) + delta*R
        I' = beta*S*I/(1 + k*I) - (mu + gamma)*I
        R' = gamma*I - (mu + delta)*R""", True, True, True),
    "standard incidence below the threshold": (
        _SIR + """rate b = 0.3, alpha = 0.05
        S' = A - mu*S - b*S*I/(S + I + R)
        I' = b*S*I/(S + I + R) - (mu + gamma + alpha)*I
        R' = gamma*I - mu*R""", True, False, True),
    "an outbreak": (
        """species S = 0.99, I = 0.01, R = 0
        rate beta = 3, gamma = 1
        S -> I @ beta*S*I
        I -> R @ gamma*I""",
        True, False, True),
    "malaria": (
        """species x = 0.01, y = 0.01
        rate a = 0.1, b = 0.125, r = 0.02, mu = 0.125
        x' = a*y*(1 - x) - r*x
        y' = b*x*(1 - y) - mu*y""", True, True, True),
    "a virus": (
        """species x = 1e6, y = 1, v = 1
        rate s = 1e5, d = 0.1, a = 0.5, beta = 2e-7, k = 100, u = 5
        x' = s - d*x - beta*x*v
        y' = beta*x*v - a*y
        v' = k*y - u*v""", True, True, True),
    "vaccination, with an irrational equilibrium": (
        """species S = 0.8, V = 0.1, I = 0.01
        rate mu = 0.02, beta = 2, b = 0.4, alpha = 0.05, gamma = 0.3, g = 0.1
        S' = mu - beta*S*I - (mu + alpha)*S
        V' = alpha*S - b*V*I - (g + mu)*V
        I' = (beta*S + b*V - gamma - mu)*I""", True, True, True),
    "group defence": (
        """species x = 0.6, y = 0.9
        rate K = 2.05, D = 0.4
        x' = x*(1 - x/K) - x*y/(1 + x^2)
        y' = y*(x/(1 + x^2) - D)""", True, False, False),
    "fear, with a cycle round a stable focus": (
        """species u = 2, v = 0.01
        u' = 0.12*u/(1 + 60*v) - 0.01*u - 0.01*u^2 - 0.5*u*v/(1 + 0.6*u)
        v' = 0.2*u*v/(1 + 0.6*u) - 0.05*v""", True, True, False),
    "Leslie and Gower": (
        """species H = 20, P = 3
        rate r = 1, a = 0.1, b = 0.01, s = 0.5, c = 2.5
        H' = (r - a*P - b*H)*H
        P' = (s - c*P/H)*P""", True, True, True),
    "Holling and Tanner": (
        """species x = 1, y = 1
        x' = x*(1 - x) - x*y/(x + 0.8)
        y' = y*(1 - y/x)/2""", True, True, True),
    "Ivlev": (
        """species x = 2, y = 0.5
        x' = x*(1 - x/3) - ivlev(x, 1.5, 2)*y
        y' = 0.6*ivlev(x, 1.5, 2)*y - 0.35*y""", True, True, True),
    "Gompertz": ("species B = 500\nB' = 0.4*B*log(1000/B) - 0.3*B", True, True, True),
    "Volterra's cycles": (
        "species x = 2, y = 1\nrate a = 1, d = 2\nx' = x*(a - y)\ny' = y*(x - d)",
        True, False, False),
    "chaos in a food web": (
        """species x = 2, y = 1, z = 0.2
        x' = x*(5 - 0.4*x - y - 20*z)
        y' = y*(x - z - 1)
        z' = z*(0.1*x + y - 1.2)""", True, True, False),
    "cyclic competition": (_CYCLIC.format(1.1), True, True, True),
    "heteroclinic cycle": (_CYCLIC.format(1.3), True, False, False),
    "mutualism": (_MUTUALISTS.format(0.5), True, True, True),
    "runaway mutualism": (_MUTUALISTS.format(0.8), False, False, False),
    "an Allee effect": ("species x = 2\nrate A = 1\nx' = x*(x - A)*(4 - x)", True, False, False),
}  # fmt: skip
QUICK = "an outbreak", "malaria", "Leslie and Gower", "Gompertz", "mutualism", "an Allee effect"
