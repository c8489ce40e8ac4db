"""Spread by distance, as a process."""

from dataclasses import dataclass

from siminf_rs._inputs.processes import Process, read_expression, read_name


@dataclass(frozen=True, init=False)
class Kernel(Process):
    """Infection between all pairs of nodes, by their distance. The model needs `coordinates`.

    After each step's transitions, node `i` exposes each other node `j` a Poisson number of times,
    with the mean `dt * infectivity_i * susceptibility_j * kernel`. Each exposure infects one
    individual, while there is one. That is exact, with no cut-off, and no pairs are stored.
    `result[name]` counts the infections, and the log has each one's `infector`.

    Args:
        name: Its name in the result and the log.
        kernel: An expression of `distance` and global parameters that is finite, is not negative
            and does not rise with the distance.
        infectivity: An expression that is read in the node that exposes, such as `"sqrt(I)"`.
        susceptibility: One that is read in the node that is exposed.
        transition: The name of the transitions that an infection follows.
    """

    __module__ = "siminf_rs"

    name: str
    kernel: str
    infectivity: str
    susceptibility: str
    transition: str

    def __init__(
        self,
        name: str,
        kernel: str | float,
        infectivity: str | float,
        susceptibility: str | float,
        transition: str = "infection",
    ) -> None:
        what = f"kernel {read_name(name, 'the name of a Kernel')!r}"
        vars(self).update(
            name=str(name),
            kernel=read_expression(kernel, f"{what}: a kernel"),
            infectivity=read_expression(infectivity, f"{what}: an infectivity"),
            susceptibility=read_expression(susceptibility, f"{what}: a susceptibility"),
            transition=read_name(transition, f"{what}: transition"),
        )
