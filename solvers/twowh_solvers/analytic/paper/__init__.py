"""The paper's own model, solved by its lemmas. They need an item that is concave."""
