"""The paper's own model, solved by its lemmas. They need a region that is concave."""
