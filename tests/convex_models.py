"""Terms and rows that are convex only as a whole."""

from answers import model

from exactopt.numeric.model import FloatModel
from exactopt.presolve.formulation import Formulation
from exactopt.proof.derivation import Derivation
from exactopt.trusted.model.reader import parse

TERMS = [
    "var x, y; minimize sqrt((x - 1)^2 + 2*(x + y)^2 + 3)",
    "var x, y; minimize sqrt(x^2 + x*y + y^2)",
    "var x, y; var z >= 0; minimize (x^2 + y^2)/z",
    "var x; var z <= 0; maximize 3*(x - 1)^2/(2*z)",
    "var x, y >= 0; maximize sqrt(3*x*(y + 1))",
    "var x, y >= 0; maximize x^(1/3)*y^(1/2)",
    "var x, y, z >= 0; maximize (x^2*(2*y + 3*z))^(1/4)",
    "var x, y >= 0; minimize 1/(x*y)",
    "var x, y in [1/10, 5]; minimize x^-0.32*y^-2",
    "var x; var y >= 0; minimize x^4/y^3",
    "var x; var y >= 0; minimize exp(x)/y",
    "var x, y; minimize exp(x)*2^y",
    "var x, y >= 0; maximize log(x*y^2)",
    "var x, y >= 0; minimize x*log(x/y)",
    "var x, y >= 0; minimize (2*x + 1)*(3 + log(2*x + 1) - log(x + y)/2)",
    "var x <= 0; maximize x*log(-x)",
    "var x, y; minimize log(exp(x + y) + 2*exp(-x) + 1)",
    "var x, y >= 0; minimize log(1/(x*y) + 2/x)",
    "var x, y; minimize (x^4 + 2*y^4)^(1/4)",
    "var x, y; minimize (abs(x)^1.5 + 2*abs(y)^1.5)^(2/3)",
    "var x, y >= 0; minimize (x^-3 + 1/y)^(1/3)",
    "var x, y >= 0; maximize (sqrt(x) + 3*sqrt(y))^2",
    "var x, y >= 0; maximize (x^0.4 + 3*y^0.4 + 1)^2.5",
    "var x, y, z >= 0; maximize (x^-0.4*y^-1.1 + 2*z^-1.5)^(-2/3)",
    "var x, y; var z >= 0; minimize sqrt(x^2 + y^2)^3/z^2",
]
ROWS = [
    "var x, y; var t >= 0; minimize t st x^2 + (y - 1)^2 + 1 <= (t + 1)^2",
    "var x, y; var t <= 0; maximize t st x^2 + x*y + y^2 <= 4*t^2",
    "var x; var y, z >= 0; minimize y + z st (x - 1)^2 < y*z",
    "var y, z >= 0 integer; minimize y + z st y*z >= 20",
]
MIXTURE = (
    "var x, y, z in [1e-6, 1]; minimize x*log(x) + y*log(y) + z*log(z)"
    " - 3*(x + 2*y + 3*z)*log(x + 2*y + 3*z) + 4*y + 10*z st x + y + z == 1"
)


def formulated(text):
    return Formulation.of(Derivation(parse(model(text)), 160))


def random_point(formulation, draw):
    floats, variables = FloatModel(formulation), formulation.model.variables
    ranges = [(max(floats.lower[j], -3), min(floats.upper[j], 3)) for j in variables]
    return floats.completed([draw.uniform(*ends) for ends in ranges])
