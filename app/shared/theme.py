"""The look of the Material widgets."""

BRAND_COLOUR = "#0B4F75"
_COMMON = {
    "typography": {"fontSize": 13, "button": {"textTransform": "none", "fontSize": 14}},
    "shape": {"borderRadius": 6},
    "components": {"MuiButton": {"defaultProps": {"disableElevation": True}}},
}
THEME = {
    "light": {**_COMMON, "palette": {"primary": {"main": BRAND_COLOUR}}},
    "dark": {**_COMMON, "palette": {"primary": {"main": "#2F8CC0"}}},
}
