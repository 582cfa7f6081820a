"""The bundled, illustrative inputs. Installed as `hsr_data`."""
