"""Models in other tools' formats: Combine's datacards and pyhf's workspaces."""
