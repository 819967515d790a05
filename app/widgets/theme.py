"""The look of the Material widgets."""

BRAND_COLOUR = "#0B4F75"
_COMMON = {
    "typography": {"fontSize": 13, "button": {"textTransform": "none"}},
    "shape": {"borderRadius": 6},
    "components": {
        "MuiButton": {
            "defaultProps": {"disableElevation": True},
            "styleOverrides": {"sizeSmall": {"fontSize": "0.875rem"}},
        }
    },
}
THEME = {
    "light": {**_COMMON, "palette": {"primary": {"main": BRAND_COLOUR}}},
    "dark": {**_COMMON, "palette": {"primary": {"main": "#2F8CC0"}}},
}
