"""Functions from equations to equations, a module for each verb."""
