"""The proposer that goes with each kind of shield."""

from typing import Any

from uis_cbf_ros.core.arms.shield import ArmShield
from uis_cbf_ros.core.drives.shield import DriveShield
from uis_cbf_ros.core.filter import AnyShield, Proposer
from uis_cbf_ros.core.gate import Gate
from uis_cbf_ros.core.implicit.shield import ImplicitShield
from uis_cbf_ros.core.piecewise.shield import PiecewiseShield
from uis_cbf_ros.propose.arm.proposer import ArmProposer, load_kernels
from uis_cbf_ros.propose.drives.proposer import DriveProposer
from uis_cbf_ros.propose.implicit.proposer import ImplicitProposer
from uis_cbf_ros.propose.options import Options
from uis_cbf_ros.propose.piecewise.proposer import PiecewiseProposer


def proposer_for(options: Options, gate: Gate[Any, Any], shield: AnyShield) -> Proposer:
    match shield:
        case ArmShield():
            load_kernels(shield.member)
            return ArmProposer(gate, shield, options)
        case DriveShield():
            return DriveProposer(gate, shield)
        case PiecewiseShield():
            return PiecewiseProposer(gate, shield, options)
        case ImplicitShield():
            return ImplicitProposer(gate, shield, options)
