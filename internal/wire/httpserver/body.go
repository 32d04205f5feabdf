package httpserver

import (
	"errors"
	"io"
	"sync"
)

const blockSize = 8 << 10

var blocks = sync.Pool{New: func() any { return new([blockSize]byte) }}

// A Body collects a request's body in blocks that are used again. One that is never finished
// takes no more room than has arrived, and leaves no garbage, which would double a flood's memory.
type Body struct {
	blocks []*[blockSize]byte
	size   int
}

// ReadFrom adds all that r holds.
func (b *Body) ReadFrom(r io.Reader) (int64, error) {
	start := b.size
	for {
		if b.size == len(b.blocks)*blockSize {
			b.blocks = append(b.blocks, blocks.Get().(*[blockSize]byte))
		}
		n, err := r.Read(b.blocks[len(b.blocks)-1][b.size%blockSize:])
		b.size += n
		if errors.Is(err, io.EOF) {
			return int64(b.size - start), nil
		}
		if err != nil {
			return int64(b.size - start), err
		}
	}
}

// Bytes returns a copy of the content.
func (b *Body) Bytes() []byte {
	content := make([]byte, b.size)
	for i, block := range b.blocks {
		copy(content[i*blockSize:], block[:])
	}
	return content
}

// Free gives the blocks back, and leaves the Body empty.
func (b *Body) Free() {
	for _, block := range b.blocks {
		blocks.Put(block)
	}
	*b = Body{}
}
