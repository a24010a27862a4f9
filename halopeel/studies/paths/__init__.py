"""The study of diverse routes between two cities."""
