"""Left-ventricular pressure for cardioloop: a source and an analyser. See docs/extending.md."""
