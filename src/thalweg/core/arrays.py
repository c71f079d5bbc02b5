from thalweg.numerics.arrays import *  # noqa
from thalweg.numerics.arrays import Array, Shape  # noqa
