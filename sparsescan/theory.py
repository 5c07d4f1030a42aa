"""The compressed-sensing toolkit; see docs/theory.md. Where a matrix is wanted, an `Operator` will do."""

from reconstruction.theory.baselines import exhaustive_l0, matching_pursuit
from reconstruction.theory.certificate import dual_certificate
from reconstruction.theory.coherence import mutual_coherence, point_spread
from reconstruction.theory.compressibility import best_terms_psnr
from reconstruction.theory.experiments import measure_transition
from reconstruction.theory.isometry import recovery_bound, restricted_isometry
from reconstruction.theory.projections import (
    RandomProjection,
    distortion,
    jl_dimension,
    sketched_least_squares,
)
from reconstruction.theory.transition import measurements_guaranteed, measurements_needed, phase_transition

__all__ = [
    "RandomProjection",
    "best_terms_psnr",
    "distortion",
    "dual_certificate",
    "exhaustive_l0",
    "jl_dimension",
    "matching_pursuit",
    "measure_transition",
    "measurements_guaranteed",
    "measurements_needed",
    "mutual_coherence",
    "phase_transition",
    "point_spread",
    "recovery_bound",
    "restricted_isometry",
    "sketched_least_squares",
]
