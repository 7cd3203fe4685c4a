"""Commands about runs: plan, info, doctor, bench and plot."""
