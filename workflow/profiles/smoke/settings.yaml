output: smoke
replications: 20
with_extensions: true
