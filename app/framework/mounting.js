// Before Panel 1.11, a Material widget reads its values as it is drawn and subscribes to them a moment later,
// so it misses any change in between, such as the end of a job. This makes it read again as it subscribes.
{
  const component = Bokeh.Panel.ReactComponent.prototype
  const watch = component.watch
  component.watch = function (view, property, callback, isState) {
    watch.call(this, view, property, callback, isState)
    if (isState) callback()
  }
}
