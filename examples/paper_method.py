"""Yang and Murty's method as they gave it: on a matrix, until every inequality holds."""

from recon_app import inequalities, simulate, solve

scan = simulate("shepp-logan", size=24, views=20)
system = inequalities(scan, tolerance="10%")

for method in ("basic", "sequential"):
    result = solve(system.A, system.upper, system.lower, method=method, bounds=(0, None))
    print(f"{method}: {result.status} after {result.cycles} cycles")
