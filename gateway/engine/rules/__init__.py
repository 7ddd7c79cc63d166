"""A module for each kind of rule. It is named as the plan names that kind, and gives its class as RULE."""
