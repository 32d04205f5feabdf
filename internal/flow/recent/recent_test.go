package recent

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestMapKeepsTheLatestAndNoMoreThanTwiceAsMany(t *testing.T) {
	var m Map[int, int]
	const n = 5*Size + 1
	for i := 1; i <= n; i++ {
		m.Put(i, i)
	}
	for i := n - Size + 1; i <= n; i++ {
		assert.Equal(t, i, m.Get(i))
	}
	assert.Zero(t, m.Get(n-2*Size))
	m.Delete(n - 1)
	assert.Zero(t, m.Get(n-1))
}
