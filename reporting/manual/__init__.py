"""The parts of the manual that are written from the code. `flows.manual` puts them in their pages."""
