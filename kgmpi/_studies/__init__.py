"""Commands about runs: convergence studies, plans, inspection and the check of the stack."""
