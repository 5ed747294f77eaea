"""Why heating or cooling drew what it did in one step."""

from gridhood.core.words import amount
from gridhood.devices.thermal.kind import THERMAL
from gridhood.explaining.explainer import DeviceExplainer, row_of
from gridhood.explaining.limits import DRAWS_KW
from gridhood.explaining.replayed_step import ReplayedStep


class ThermalExplainer(DeviceExplainer):
    """Compares the power with what the thermostat asked for."""

    def reason(self, replayed: ReplayedStep, device: int) -> str:
        thermals = replayed.inputs.models[THERMAL]
        row = row_of(device, thermals.device)
        nominal_kw = thermals.nominal_kw.at(replayed.step)[row]
        if abs(nominal_kw - replayed.device_kw[device]) < DRAWS_KW:
            return "that is what its thermostat asked for"
        ahead_kwh = replayed.replay.state_at(replayed.step + 1).site_state.states[THERMAL][row]
        return (
            f"{replayed.pressures(int(thermals.group[row]))}; its thermostat asked for {amount(nominal_kw, 'kW')}, "
            f"and it ended the step {amount(abs(ahead_kwh), 'kWh')} {'ahead of' if ahead_kwh >= 0 else 'behind'} that"
        )


EXPLAINER = ThermalExplainer()
