"""Link costs, route tables, next-hop rules and flows."""
