"""Tests of the Karush-Kuhn-Tucker conditions at a point."""
