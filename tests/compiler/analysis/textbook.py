"""Models from textbooks, none of them in the catalogue."""

TEXTBOOK = {
    "chemostat": """
        species S=1, x=0.1
        rate D=0.5, S0=2, m=2, a=1, Y=0.5
        S' = D*(S0 - S) - m*S/(a + S)*x/Y
        x' = x*(m*S/(a + S) - D)
    """,
    "inhibited_chemostat": """
        species S=1, x=0.1
        rate D=0.5, S0=8, m=2, a=1, b=1
        S' = D*(S0 - S) - m*S/(a + S + S^2/b)*x
        x' = x*(m*S/(a + S + S^2/b) - D)
    """,
    "sir": """
        species S=0.99, I=0.01, R=0
        rate beta=3, gamma=1
        S -> I @ beta*S*I
        I -> R @ gamma*I
    """,
    "seir_with_births": """
        species S=0.99, E=0, I=0.01, R=0
        rate beta=3, gamma=1, sigma=2, mu=0.02
        0 -> S @ mu
        S -> E @ beta*S*I
        E -> I @ sigma*E
        I -> R @ gamma*I
        S -> 0 @ mu*S
        E -> 0 @ mu*E
        I -> 0 @ mu*I
        R -> 0 @ mu*R
    """,
    "seir": """
        species S=0.99, E=0, I=0.01, R=0
        rate beta=3, gamma=1, sigma=2
        S -> E @ beta*S*I/(S + E + I + R)
        E -> I @ sigma*E
        I -> R @ gamma*I
    """,
    "seirs": """
        species S=0.99, E=0, I=0.01, R=0
        rate beta=3, gamma=1, sigma=2, w=0.1
        S -> E @ beta*S*I
        E -> I @ sigma*E
        I -> R @ gamma*I
        R -> S @ w*R
    """,
    "sis": """
        species S=990, I=10
        rate beta=0.003, gamma=1
        S' = -beta*S*I + gamma*I
        I' = beta*S*I - gamma*I
    """,
    "allee": """
        species x=1
        rate r=1, A=2, K=10
        assume A<K
        x' = r*x*(x/A - 1)*(1 - x/K)
    """,
    "constant_harvest": """
        species x=1
        rate r=1, h=2, K=10
        x' = r*x*(1 - x/K) - h
    """,
    "budworm": """
        species x=1
        rate r=0.5, K=10
        x' = r*x*(1 - x/K) - x^2/(1 + x^2)
    """,
    "hastings_powell": """
        species x=0.8, y=0.2, z=8
        rate a1=5, b1=3, a2=0.1, b2=2, d1=0.4, d2=0.01
        x' = x*(1 - x) - a1*x*y/(1 + b1*x)
        y' = a1*x*y/(1 + b1*x) - a2*y*z/(1 + b2*y) - d1*y
        z' = a2*y*z/(1 + b2*y) - d2*z
    """,
    "beddington_deangelis": """
        species x=1, y=1
        rate r=1, K=5, m=2, b=1, c=0.5, e=0.5, d=0.3
        x' = logistic(x, r, K) - beddington_deangelis(x, y, m, b, c)*y
        y' = e*beddington_deangelis(x, y, m, b, c)*y - d*y
    """,
    "leslie_gower": """
        species x=1, y=1
        rate r=1, a=0.5, b=0.2, s=0.3, h=1
        x' = x*(r - b*x - a*y)
        y' = s*y*(1 - h*y/x)
    """,
    "holling_tanner": """
        species x=1, y=1
        rate r=1, K=7, m=1, a=1, s=0.2, h=0.5
        x' = r*x*(1 - x/K) - m*x*y/(a + x)
        y' = s*y*(1 - h*y/x)
    """,
    "intraguild_predation": """
        species R=1, N=1, P=1
        rate r=1, K=5, a=1, b=0.5, c=0.3, e=0.5, f=0.2, g=0.6, m=0.5, n=0.5
        R' = R*(r*(1 - R/K) - a*N - c*P)
        N' = N*(e*a*R - m - b*P)
        P' = P*(f*c*R + g*b*N - n)
    """,
    "mutualism": """
        species x=1, y=1
        rate r=1, s=1, a=0.5, b=0.5
        x' = r*x*(1 - x + a*y)
        y' = s*y*(1 - y + b*x)
    """,
    "competition_without_values": """
        species x=1, y=1
        rate r1, r2, a12, a21, K1, K2
        x' = r1*x*(1 - (x + a12*y)/K1)
        y' = r2*y*(1 - (y + a21*x)/K2)
    """,
    "may_leonard": """
        species x=0.6, y=0.6, z=0.1
        rate a=0.8, b=1.3
        x' = x*(1 - x - a*y - b*z)
        y' = y*(1 - y - a*z - b*x)
        z' = z*(1 - z - a*x - b*y)
    """,
    "fitzhugh_nagumo": """
        variable v=0, w=0
        rate eps=0.08, b=0.8
        param a=0.7, I=0.5
        v' = v - v^3/3 - w + I
        w' = eps*(v + a - b*w)
    """,
    "lorenz": """
        variable x=1, y=1, z=1
        rate s=10, r=28, b=8/3
        x' = s*(y - x)
        y' = x*(r - z) - y
        z' = x*y - b*z
    """,
    "gompertz": """
        species x=1
        rate r=1, K=10
        x' = r*x*log(K/x)
    """,
    "theta_logistic": """
        species x=1
        rate r=1, K=10, theta=2.5, h=0.2
        x' = r*x*(1 - (x/K)^theta) - h*x
    """,
    "lotka_volterra": """
        species x=1, y=1
        rate a=1, b=1, c=1, d=1
        x' = x*(a - b*y)
        y' = y*(c*x - d)
    """,
    "ratio_dependent": """
        species x=1, y=1
        rate a=1.2, e=1, d=0.5
        x' = x*(1 - x) - a*x*y/(x + y)
        y' = e*x*y/(x + y) - d*y
    """,
    "liebig": """
        species x=1, R=1, P=1
        rate a=1, b=2, d=0.3, R0=2, P0=1
        x' = x*(min(a*R, b*P) - d)
        R' = d*(R0 - R) - min(a*R, b*P)*x
        P' = d*(P0 - P) - min(a*R, b*P)*x
    """,
    "threshold_harvest": """
        species x=1
        rate r=1, K=10, T=4, h=0.8
        x' = r*x*(1 - x/K) - (h*x if x>T else 0)
    """,
    "two_stages": """
        species J=1, A=1
        rate b=2, g=0.5, m=0.2, d=0.3, c=0.1
        J' = b*A - (g + m)*J
        A' = g*J - d*A - c*A^2
    """,
    "ricker": """
        species J=1, A=1
        rate b=2, g=0.5, m=0.2, d=0.3, c=0.1
        J' = b*A*exp(-c*A) - (g + m)*J
        A' = g*J - d*A
    """,
    "ivlev": """
        species x=1, y=1
        rate r=1, K=4, m=2, a=1, e=0.5, d=0.5
        x' = logistic(x, r, K) - ivlev(x, m, a)*y
        y' = e*ivlev(x, m, a)*y - d*y
    """,
    "holling3": """
        species x=1, y=1
        rate r=1, K=4, m=2, a=1, e=0.5, d=0.5
        x' = logistic(x, r, K) - holling3(x, m, a)*y
        y' = e*holling3(x, m, a)*y - d*y
    """,
    "brusselator": """
        species x=1, y=1
        rate A=1, B=3
        x' = A + x^2*y - (B + 1)*x
        y' = B*x - x^2*y
    """,
    "goodwin": """
        species x=1, y=1, z=1
        rate n=9, a=1, b=0.1
        x' = a/(1 + z^n) - b*x
        y' = x - b*y
        z' = y - b*z
    """,
    "ross_macdonald": """
        species x=0.1, y=0.1
        rate a=0.3, b=0.5, c=0.5, m=5, r=0.05, mu=0.1
        assume x<=1
        assume y<=1
        x' = m*a*b*y*(1 - x) - r*x
        y' = a*c*x*(1 - y) - mu*y
    """,
    "host_and_vector": """
        species S = 1, I = 0.1, U = 10, V = 0
        rate N = 1, M = 10, a = 0.3, b = 0.2, c = 0.2, mu = 0.01, gamma = 1/7, g = 0.1
        S' = mu*(N - S) - a*b*S*V/N
        I' = a*b*S*V/N - (gamma + mu)*I
        U' = g*(M - U) - a*c*U*I/N
        V' = a*c*U*I/N - g*V
    """,
    "virus": """
        species T=1, I=0, V=1
        rate s=10, d=0.01, b=0.001, a=0.5, p=10, c=3
        T' = s - d*T - b*T*V
        I' = b*T*V - a*I
        V' = p*I - c*V
    """,
    "four_levels": """
        species a=1, b=1, c=1, d=1
        rate r=5, s=1, p=1, q=1, u=1, m=0.3, n=0.3, o=0.3
        a' = a*(r - s*a - p*b)
        b' = b*(p*a - m - q*c)
        c' = c*(q*b - n - u*d)
        d' = d*(u*c - o)
    """,
}
