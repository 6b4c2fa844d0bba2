"""The models of formats 1 and 2, whose files hold only their inputs. Never change a number here."""
