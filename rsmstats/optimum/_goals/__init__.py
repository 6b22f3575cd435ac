"""What can be optimised: a response, a target, a desirability or a distance."""
