"""The parts that mortgage models and products are made of."""
