"""The reserving models: a module for one that stands alone, a folder for a family. `registry` names them."""
