"""The battery rule that agents on the storage action adjust. It is part of the agent format."""
