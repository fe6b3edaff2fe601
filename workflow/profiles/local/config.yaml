# What `make` and `latentgroups replicate` use. It resumes after any interruption.
# Writes are atomic and every output is checked against its receipt, so the lock and the
# "incomplete" marks that a killed run leaves behind protect nothing.
nolock: true
ignore-incomplete: true
scheduler: greedy
quiet: rules
