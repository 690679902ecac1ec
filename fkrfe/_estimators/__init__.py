"""What the estimators are made of: parameters, protocol and pickles."""
