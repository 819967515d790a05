// Before Bokeh 3.10, a grid fails for good if it is laid out while a new plot in it is still being built.
// It can wait, since it is laid out again once that plot is ready.
{
  const grid = Bokeh.require("models/layouts/css_grid_box").CSSGridBoxView.prototype
  const layOut = grid._update_layout
  grid._update_layout = function () {
    if (this.child_views.length === this.child_models.length) layOut.call(this)
  }
}
