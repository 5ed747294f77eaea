"""The voltages of a network under loads of constant power, from power-grid-model.

Every source is at 1 pu here. Without shunts the flow scales: at a source voltage E, the voltages are E times those
under the loads S / E^2. So sources and taps never change the admittances, which are factorised once for a batch.
A transformer is its short-circuit impedance, seen from the low-voltage side.
"""

import atexit
import os
import threading
from typing import Any

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.network.electrical.model import NetworkModel

_TOLERANCE_PU = 1e-7
_MAX_ITERATIONS = 100  # enough down to about 0.6 pu
_LEAST_OHM = 1e-6  # rounding would keep a network with less from converging
_IDEAL_SOURCE_VA = 1e30
_KEPT_CIRCUITS = 8
# A long batch is shared out by steps, which changes no result. A step's or a plan's flow stays on one thread.
_THREADS_FROM_STEPS, _THREADS = 500, min(os.cpu_count() or 1, 4)

_lock = threading.Lock()  # a solver keeps the errors of its last batch
_solvers: dict[tuple[object, ...], Any] = {}
atexit.register(_solvers.clear)  # while the library that frees them is still there


def voltages(model: NetworkModel, load_w: Floats, load_var: Floats) -> tuple[Floats, Floats, Bools]:
    """Voltages in pu and their angles as [step, node, phase], and by step whether they converged.

    The loads are [step, loaded bus, phase]. With one column for all three phases, the flow is symmetric. The first
    nodes are the buses.
    """
    steps, _, phases = load_w.shape
    is_symmetric = phases == 1
    loads = {"p_specified": load_w, "q_specified": load_var}
    converged = np.ones(steps, bool)
    with _lock:
        solver = _solver(model, is_symmetric)
        nodes = solver.calculate_power_flow(
            symmetric=is_symmetric,
            calculation_method="iterative_current",
            error_tolerance=_TOLERANCE_PU,
            max_iterations=_MAX_ITERATIONS,
            update_data={"sym_load": {k: v[:, :, 0] for k, v in loads.items()}}
            if is_symmetric
            else {"asym_load": loads},
            output_component_types={"node": ["u_pu", "u_angle"]},
            threading=_THREADS if steps >= _THREADS_FROM_STEPS else -1,
            continue_on_batch_error=True,
            decode_error=False,
        )["node"]
        if solver.batch_error is not None:
            converged[solver.batch_error.failed_scenarios] = False
    voltage_pu, angle_rad = (nodes[name].reshape(steps, -1, phases) for name in ("u_pu", "u_angle"))
    return voltage_pu, angle_rad, converged


def _solver(model: NetworkModel, is_symmetric: bool) -> Any:
    key = (*model.circuit, is_symmetric)
    if key not in _solvers:
        if len(_solvers) >= _KEPT_CIRCUITS:
            del _solvers[next(iter(_solvers))]
        _solvers[key] = _built(model, is_symmetric)
    return _solvers[key]


def _built(model: NetworkModel, is_symmetric: bool) -> Any:
    import power_grid_model as pgm  # a site without a network never loads it

    components: dict[Any, Any] = {}

    def add(kind: Any, count: int, **values: Any) -> None:
        table = pgm.initialize_array(pgm.DatasetType.input, kind, count)
        table["id"] = sum(map(len, components.values())) + np.arange(count)
        for name, value in values.items():
            table[name] = value
        components[kind] = table

    # Behind each transformer, its source has a further node.
    busbars = model.supplies.bus
    has_transformer = model.impedance_ohm[busbars].any(axis=1)
    source_node = np.where(has_transformer, model.size + np.cumsum(has_transformer) - 1, busbars)
    start = model.upstream.copy()
    start[busbars[has_transformer]] = source_node[has_transformer]
    fed = np.flatnonzero(start >= 0)
    r1, x1, r0, x0 = model.impedance_ohm[fed].T
    r1, r0 = (np.where(np.hypot(r, x) < _LEAST_OHM, _LEAST_OHM, r) for r, x in ((r1, x1), (r0, x0)))
    rated_v = np.sqrt(3) * np.concatenate([model.phase_v, model.phase_v[busbars[has_transformer]]])

    add("node", len(rated_v), u_rated=rated_v)
    ends = {"from_node": start[fed], "to_node": fed, "from_status": 1, "to_status": 1}
    add("line", len(fed), **ends, r1=r1, x1=x1, r0=r0, x0=x0, c1=0, tan1=0, c0=0, tan0=0)
    add("source", len(busbars), node=source_node, status=1, u_ref=1, sk=_IDEAL_SOURCE_VA)
    loads = {"node": model.loaded, "status": 1, "type": pgm.LoadGenType.const_power, "p_specified": 0, "q_specified": 0}
    add("sym_load" if is_symmetric else "asym_load", len(model.loaded), **loads)
    solver = pgm.PowerGridModel(components)
    # Each batch works on a copy, which would otherwise have to find the topology and the admittances again.
    solver.calculate_power_flow(symmetric=is_symmetric, calculation_method="iterative_current")
    return solver
