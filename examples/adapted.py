"""One line for each convention in `solvers.py`, and one for its broken twin.

patankar-verify certify examples/adapted.py:trajectory --claims 'mprk22(1)'
"""

import solvers

from patankar_verify import adapters

production_step = adapters.production_step(solvers.mprk22, alpha=0.75)
trajectory = adapters.trajectory(solvers.integrate)
diagonal_sources = adapters.diagonal_sources(solvers.step_with_sinks)
diagonal_sinks = adapters.diagonal_sinks(solvers.step_with_destruction)
batched = adapters.batched(solvers.step_cells)
ode_solver = adapters.ode_solver(solvers.MPRK22Solver)

# The exponent is alpha instead of 1/alpha.
broken_production_step = adapters.production_step(solvers.mprk22, alpha=0.75, broken=True)
# The second stage takes the sources of the first.
broken_trajectory = adapters.trajectory(solvers.integrate, broken=True)
# The sources on the diagonal are counted as sinks too.
broken_diagonal_sources = adapters.diagonal_sources(solvers.step_with_sinks, broken=True)
# The destruction matrix is transposed.
broken_diagonal_sinks = adapters.diagonal_sinks(solvers.step_with_destruction, broken=True)
# Every cell gets the weights of the first.
broken_batched = adapters.batched(solvers.step_cells, broken=True)
# The second stage is taken at the old time.
broken_ode_solver = adapters.ode_solver(solvers.MPRK22Solver, broken=True)
