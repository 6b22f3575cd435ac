"""The Box-Wilson method: steepest descent, then a second-order design."""
