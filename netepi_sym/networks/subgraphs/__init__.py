"""Small connected graphs: their standard forms and names, and how often a network holds each."""
