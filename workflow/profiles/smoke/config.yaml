# Every rule with few replications, into smoke/.
# A flag on the command line replaces its counterpart here, so the settings are given both ways:
# neither --config nor --configfile then sends a trial run over the real results.
cores: all
configfile: settings.yaml
config:
  output: smoke
  replications: 20
  with_extensions: true
