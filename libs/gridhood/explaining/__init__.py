"""Why a run went as it did, found by running parts of it again."""
