from reserving_engine.model import Model

MODELS: tuple[Model, ...] = ()
