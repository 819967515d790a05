// In Panel 1.9, a Material widget keeps a copy of each value. It misses a change that comes as it is first drawn.
// When two come close together, it writes the first one back, and the server takes that for the user's edit.
// This does away with the copy. An event has no value, and stays as it is.
{
  const COPY = "const [value, setValue] = React.useState(targetModel.attributes[resolvedProp])"
  const NO_COPY = `if (!target.model.events.includes(resolvedProp)) {
    const read = () => targetModel.attributes[resolvedProp]
    const write = (given) => targetModel.setv({ [resolvedProp]: typeof given === "function" ? given(read()) : given })
    const listen = (changed) => {
      react_proxy.on(prop, changed, true)
      return () => react_proxy.off(prop, changed)
    }
    return [React.useSyncExternalStore(React.useCallback(listen, []), read), React.useCallback(write, [])]
  }`
  const component = Bokeh.Panel.ReactComponent.prototype
  const source = component._render_code
  component._render_code = function () {
    return source.call(this).replace(COPY, `${NO_COPY}\n${COPY}`)
  }
}
