"""The one interface of a fitted model: means, their derivatives, and how sure they are."""
