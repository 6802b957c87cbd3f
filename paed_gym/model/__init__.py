"""The dispatch problem: a billing cycle, its bill, the break-even level and the optimum."""
