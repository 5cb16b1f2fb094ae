"""One module a model, or a family that shares one formula. `registry` names them."""
