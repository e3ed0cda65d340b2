"""One reader a format. Each turns a document into `Records`; `registry` lists them."""
