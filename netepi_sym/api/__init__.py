"""The public handles. They are thin: each method calls one stage."""
