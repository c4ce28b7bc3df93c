"""Read a sales export. `reader` puts the steps together, and docs/sales.md has their rules.

A `coded` table's `columns` give its shape; `rows` says which count; the `timeline` puts each in its
period; and the `history` adds them up. What was decided is one `layout`.
"""
