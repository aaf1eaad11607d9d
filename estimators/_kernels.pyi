"""The compiled kernels take the same arguments as their NumPy twins."""

from ._reference import any_not_finite as any_not_finite
from ._reference import clip as clip
from ._reference import correct as correct
from ._reference import gram as gram
from ._reference import integrate_diffusion as integrate_diffusion
from ._reference import moments as moments
from ._reference import perturb as perturb
from ._reference import sigma_points as sigma_points
from ._reference import slopes as slopes
from ._reference import square_root as square_root
from ._reference import triangularise as triangularise
