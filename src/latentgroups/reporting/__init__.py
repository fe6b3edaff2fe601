"""From stored rows to measures, tables, figures, verdicts and the report. Nothing simulates."""
