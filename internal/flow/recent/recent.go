// Package recent remembers the latest entries of a flow in bounded memory.
package recent

// Size is how many of its latest entries a Map is sure to hold. It holds twice as many at most.
const Size = 2048

// A Map forgets its older entries as new ones come. The zero value is empty.
type Map[K comparable, V any] struct{ newer, older map[K]V }

// Get returns the key's value, or the zero value.
func (m *Map[K, V]) Get(key K) V {
	if value, ok := m.newer[key]; ok {
		return value
	}
	return m.older[key]
}

// Put sets the key's value.
func (m *Map[K, V]) Put(key K, value V) {
	if m.newer == nil || len(m.newer) >= Size {
		m.older = m.newer
		m.newer = map[K]V{}
	}
	m.newer[key] = value
}

// Delete forgets the key.
func (m *Map[K, V]) Delete(key K) {
	delete(m.newer, key)
	delete(m.older, key)
}
