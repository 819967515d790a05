// At every paint Bokeh rewrites a style sheet for each renderer, and the browser must then work out all of the
// plot's styles anew. Most sheets are unchanged, and that of a glyph only places an element with nothing in it.
{
  const sheet = Bokeh.require("core/dom").InlineStyleSheet.prototype
  const write = sheet._update
  sheet._update = function (css) {
    if (css !== this.css) write.call(this, css)
  }
  Bokeh.require("models/renderers/glyph_renderer").GlyphRendererView.prototype.update_position = () => {}
}
