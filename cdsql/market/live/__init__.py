"""The link to QuantLib: objects that follow quotes and curves, and freeze them when a value is asked for."""
