"""A first scenario for a model and a log, with every guess marked as one."""
