"""Prints the config's JSON Schema, which `make schema` stores for editors."""

import json

from latentgroups.config.schema import config_schema
from latentgroups.experiments import BUILT_IN, load

print(json.dumps(config_schema({name: load(name).settings for name in BUILT_IN}), indent=1))
