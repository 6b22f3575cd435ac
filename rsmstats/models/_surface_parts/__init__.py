"""The methods of `Surface`, by topic. Each hands its work to a module of `_analyses`."""
