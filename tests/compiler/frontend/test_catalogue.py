"""Each catalogue spec means the equations of the literature, which are typed again here."""

import re
from pathlib import Path

import pytest
import sympy

from popc.compiler.equations import expand
from popc.compiler.frontend.pipeline import compile_spec
from popc.loading import CATALOGUE
from popc.runtime.source import Source


def patch_competition(c12, c13, c23):
    c = [["0", c12, c13], [f"-({c12})", "0", c23], [f"-({c13})", f"-({c23})", "0"]]
    exchange = [" + ".join(f"({c[i][j]})*p{j + 1}" for j in range(3)) for i in range(3)]
    return [f"p{i}*(k{i}*(1 - p1 - p2 - p3) - e{i} + {exchange[i - 1]})" for i in (1, 2, 3)]


def one_threshold(response):
    p = response.format
    return [
        f"gamma*S*(1 - S/K) - x1*{p(i=1, s='S')} - x2*{p(i=2, s='S')}",
        *(f"x{i}*({p(i=i, s='S')} - {p(i=i, s='lam')})" for i in (1, 2)),
    ]


def two_patches(rho0, rho1):
    prey = "5*x{i}*(1 - x{i}/5) - 8*x{i}*y{i}/(1 + x{i})"
    predator = "8*x{i}*y{i}/(1 + x{i}) - 2*y{i} - 2*y{i}**2"
    return [
        f"{local} + {rate}*({leaving.replace('{i}', '{j}')} - {leaving})".format(i=i, j=3 - i)
        for local, rate, leaving in [
            (prey, "delta0", rho0 + "*x{i}"),
            (predator, "delta1", rho1 + "*y{i}"),
        ]
        for i in (1, 2)
    ]


FOOD_CHAIN = [
    "x*(1 - x) - x*(y + z)/(1 + b1*x)",
    "eta1*x*y/(1 + b1*x) - d1*y*z/(1 + b2*y + b3*z) - mu1*y",
    "eta2*x*z/(1 + b1*x) + d2*y*z/(1 + b2*y + b3*z) - mu2*z",
]
D1 = "(alpha*Td + (1 - alpha)*(Ts + (h/F)*(Th*x + Tf*y2)))"
D2 = "(Ts + (h/F)*(Tf*y1 + (1 - y1*H/F)*Th*x))"
F1, F2 = f"(1 - alpha)*(h/F)*x/{D1}", f"(1 - y1*H/F)*(h/F)*x/{D2}"

EQUATIONS = {
    "malthus": ["(alpha - gamma)*x"],
    "logistic": ["r*x*(1 - x/K)"],
    "rosenzweig_macarthur": ["r*x*(1 - x/K) - m*x*y/(a + x)", "c*m*x*y/(a + x) - gamma*y"],
    "preemptive": patch_competition("0", "0", "0"),
    "hierarchical": patch_competition("k1", "k1", "k2"),
    "overcolonisation": patch_competition("c1 - c2", "c1 - c3", "c2 - c3"),
    "overcolonisation_pairwise": patch_competition("c12", "c13", "c23"),
    "overcolonisation_restricted": patch_competition("k1 - k2", "k1 - k3", "k2 - k3"),
    "zip_ivlev": one_threshold("m{i}*(1 - exp(-{s}/a{i}))"),
    "zip_rosenzweig": one_threshold("m{i}*{s}**q"),
    "food_chain": FOOD_CHAIN,
    "food_chain_cosymmetric": [re.sub(r"b\d", "0", equation) for equation in FOOD_CHAIN],
    "food_chain_jump": ["a*X - b*X**2/2 - r1*X*Y - r2*X*Z", "r1*X*Y - g*Y", "r2*X*Z - g*Z"],
    "two_predators": [
        "x*(r - a11*x - a12*y1 - a13*y2)",
        "y1*(eps1*x - a23*y2 - gamma1)",
        "y2*(eps2*x - a32*y1 - gamma2)",
    ],
    "many_predators": [
        "x*(r - a11*x - a1*y1 - a2*y2 - a3*y3 - a4*y4)",
        *(
            f"y{i}*(eps{i}*x - s{i}*y{i} - b{i}*(y1 + y2 + y3 + y4 - y{i}) - gamma{i})"
            for i in range(1, 5)
        ),
    ],
    "patches_diffusion": two_patches("1", "1"),
    "patches_cross_diffusion": two_patches("(1 + y{i})/2", "10/(9 + x{i})"),
    "seir": [
        "Lambda - beta*S*I - mu*S",
        "beta*S*I - (sigma + mu)*E",
        "sigma*E - (gamma + mu)*I",
        "gamma*I - mu*R",
    ],
    "leaky_vaccine": [
        "gamma*I + theta*V - beta*S*I - phi*S",
        "phi*S - sigma*beta*V*I - theta*V",
        "beta*(S + sigma*V)*I - gamma*I",
    ],
    "chemostat": [
        "D*(S0 - S) - m1*S*x1/(a1 + S) - m2*S*x2/(a2 + S)",
        *(f"x{i}*(m{i}*S/(a{i} + S) - D)" for i in (1, 2)),
    ],
    "territorial": [
        f"r*x*(1 - x/K) - {F1}*y1 - {F2}*y2",
        f"y1*(ch*{F1} - gamma - cf*(1 - alpha)*(h/F)*y2/{D1})",
        f"y2*(ch*{F2} - gamma - cf*(h/F)*y1/{D2})",
    ],
}


def text_of(name):
    return (CATALOGUE / f"{name}.pop").read_text(encoding="utf-8")


def plain_name(symbol):
    return re.sub(r"\W", "", symbol.name).replace("lambda", "lam")


@pytest.mark.parametrize("name", EQUATIONS)
def test_the_equations(name):
    checked = compile_spec(Source(text_of(name)))
    assert (checked.system.name, checked.warnings) == (name, ())
    equations = expand(checked.system)
    symbols = [*equations.states, *equations.parameters]
    point = {symbol: sympy.Rational(sympy.prime(k + 1), 101) for k, symbol in enumerate(symbols)}
    values = {plain_name(symbol): value for symbol, value in point.items()}
    expected = [float(sympy.parse_expr(equation, values)) for equation in EQUATIONS[name]]
    assert [float(f.xreplace(point)) for f in equations.rhs] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", EQUATIONS)
def test_everything_is_described_and_within_its_range(name):
    system = compile_spec(Source(text_of(name))).system
    values = {symbol.name: value for symbol, value in expand(system).values.items()}
    assert system.title
    assert all(quantity.description for quantity in system.quantities.values())
    for quantity in system.parameters:
        low, high = quantity.range
        assert all(low <= float(values[element.name]) <= high for element in quantity.elements())


def test_a_guild_of_two_without_self_limitation_is_two_predators():
    def at_its_values(text):
        equations = expand(compile_spec(Source(text)).system)
        states = {x: sympy.Symbol(plain_name(x)) for x in equations.states}
        values = {p: 0 if p.name.startswith("s[") else v for p, v in equations.values.items()}
        return [f.subs(values).xreplace(states).expand() for f in equations.rhs]

    guild = text_of("many_predators").replace("let n = 4", "let n = 2")
    assert at_its_values(guild) == at_its_values(text_of("two_predators"))


def test_the_catalogue_and_its_page_list_the_same_models():
    page = (Path(__file__).parents[3] / "docs" / "catalogue.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)
    assert sorted(listed) == sorted(EQUATIONS) == sorted(p.stem for p in CATALOGUE.glob("*.pop"))
