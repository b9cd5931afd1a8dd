"""The checks that a plan passes before any of it is used."""

from controller.planning.plan import Plan
from plants.model import Model


def fault_in(plan: Plan, model: Model) -> str | None:
    """What makes this plan unfit to follow, in words; None if nothing does."""
    if not plan.steps:
        return "it has no steps"
    if not plan.is_finite():
        return "it holds a number that is not finite"
    for step in plan.steps:
        if step.commands.keys() != model.command.keys():
            return "its commands are not this plant's"
        if step.outputs.keys() != model.output_index.keys():
            return "its outputs are not this plant's"
        for name, value in step.commands.items():
            command = model.command[name]
            if not (command.allows(value) or command.least < value < command.low):
                return f"it sets {name} to {command.unit.text(value)}, out of bounds"
    return None
