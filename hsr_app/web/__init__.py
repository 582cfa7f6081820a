"""The live advice service and its pages."""
