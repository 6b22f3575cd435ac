"""The moments of a response over the noise, as smooth functions of the control factors."""
