"""The solver behind the LASSO and the group LASSO."""
