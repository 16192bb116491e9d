"""The kinds of study. A new one is a module here and an entry in ``_Studies``."""

from typing import Annotated, get_args

from pydantic import Field

from hawkes_sim.model.schema import tagged
from hawkes_sim.studies.kinds.clt import Clt
from hawkes_sim.studies.kinds.fclt import Fclt
from hawkes_sim.studies.kinds.ldp import Ldp
from hawkes_sim.studies.kinds.maxima import Maxima
from hawkes_sim.studies.kinds.ruin_diffusion import RuinDiffusion
from hawkes_sim.studies.kinds.ruin_heavy import RuinHeavy
from hawkes_sim.studies.kinds.ruin_light import RuinLight
from hawkes_sim.studies.kinds.solvency.solvency import Solvency
from hawkes_sim.studies.kinds.stable import Stable
from hawkes_sim.studies.study import Study

_Studies = Fclt | RuinDiffusion | Clt | Stable | Maxima | Ldp | RuinLight | RuinHeavy | Solvency

AnyStudy = Annotated[_Studies, Field(discriminator="kind"), tagged("kind", get_args(_Studies))]
KINDS: dict[str, type[Study]] = {
    kind.model_fields["kind"].default: kind for kind in get_args(_Studies)
}
