"""Experimental designs, their evaluation and their run sheets."""
